"""What every other package uses: errors, the log, progress, arrays and safe files."""
