"""The light method, for large sensors and slow hosts. docs/method.md explains it."""
