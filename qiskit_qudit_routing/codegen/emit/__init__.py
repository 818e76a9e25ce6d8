"""What engines write through: operations on bits become instructions on sites."""
