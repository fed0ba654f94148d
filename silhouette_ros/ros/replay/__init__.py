"""How the player and the nodes keep in step."""
