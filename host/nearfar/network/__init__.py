"""Addresses and the MQTT client, for the ways in and the ways out alike."""
