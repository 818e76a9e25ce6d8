"""The intermediate representation: a circuit as flat lists of steps, and the ways in and out."""
