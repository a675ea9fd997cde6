"""The host's side of updates over Wi-Fi. docs/reference/updates.md describes them."""
