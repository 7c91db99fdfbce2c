"""The work that gets a process ready to solve: importing and compiling the searches."""
