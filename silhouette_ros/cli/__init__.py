"""The `silhouette` command: one module for each subcommand."""
