"""Image tools that the methods share."""
