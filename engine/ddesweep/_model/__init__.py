"""From text to an immutable symbolic model."""
