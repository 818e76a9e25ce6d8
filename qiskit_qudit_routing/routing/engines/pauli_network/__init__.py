"""Routes Pauli rotations and Clifford gates by carrying parities over the chip."""
