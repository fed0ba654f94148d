"""The commands of `silhouette` that simulate or measure. Each has add_arguments and main."""
