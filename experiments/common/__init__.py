"""What the experiments share. Nothing here is a command."""
