"""Updates over Wi-Fi, only on a board flashed to allow them. See docs/reference/updates.md."""
