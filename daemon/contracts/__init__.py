"""What subscribers can rely on, in forms that programs read."""
