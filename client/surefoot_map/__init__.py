"""The map pages, which the command writes and the service serves. Not a public interface."""
