"""What any program of ours needs: advice on missing libraries, signals, and safe text."""
