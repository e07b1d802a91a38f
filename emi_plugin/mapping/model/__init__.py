"""The statistical model. Its equations are numbered as in docs/methods.md."""
