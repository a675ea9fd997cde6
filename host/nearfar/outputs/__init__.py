"""What is made of tracks for other systems: MQTT, JSON, exported files and reports."""
