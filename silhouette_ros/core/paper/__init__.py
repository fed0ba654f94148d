"""The method of Zhang et al., one file per stage. docs/method.md lists the departures."""
