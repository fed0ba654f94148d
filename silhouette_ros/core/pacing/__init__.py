"""Drives a method along sensor time, whenever its input arrives."""
