"""What each command does. `mnarcore.cli` parses the arguments, and imports from here only what it needs."""
