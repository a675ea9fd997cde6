"""The host's side of updates over Wi-Fi. docs/updates.md describes them."""
