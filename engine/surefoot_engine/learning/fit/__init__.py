"""Travel times learnt from what was observed."""
