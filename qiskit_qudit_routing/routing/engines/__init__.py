"""The engines. Each takes a ``Job``, and gives ``Candidate``s for it."""
