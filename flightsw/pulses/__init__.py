"""The test of the witnesses, asked on purpose: pulses, the answers to them, and what those mean."""
