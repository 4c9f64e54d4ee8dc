"""The default for one photograph: graph cuts on costs that a small network has learned."""
