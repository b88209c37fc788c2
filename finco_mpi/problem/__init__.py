"""What the user asks for: the system, the initial state and the outputs."""
