"""The public functions, a module a command. Import them from `nhpgrid` itself."""
