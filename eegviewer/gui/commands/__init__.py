"""What the entries of the action table do, by menu."""
