"""The compiled parts of the search for a network of Clifford gates."""
