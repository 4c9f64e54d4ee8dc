"""How far an answer can be trusted, judged from the readouts alone."""
