"""Studies that show a manager the choices, and test a plan's promise against demand."""
