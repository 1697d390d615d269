"""What every layer uses: records, checks of arguments, memory, threads and progress."""
