"""Time-slotted channel hopping (TSCH), as in IEEE 802.15.4-2015 and Contiki-NG."""
