"""The host's end of the firmware's relay, with no I/O: orders go out, and samples come back."""
