"""The statistical model. Its equations are numbered as in docs/model.md."""
