"""Updates over Wi-Fi, on a board only if it was flashed with them allowed. See docs/updates.md."""
