"""From what an engine has planned to the device's gates: emit, peephole, translate, lower."""
