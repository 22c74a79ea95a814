"""Boards on serial ports: finding, flashing, provisioning and following them."""
