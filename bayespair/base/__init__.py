"""What every layer needs: array types, checks of arguments, files, seeds and jobs."""
