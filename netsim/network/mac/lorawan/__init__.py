"""LoRaWAN class A in the European 868 MHz band."""
