"""The `stockage` command. Modules here import the numerical code only inside a command."""
