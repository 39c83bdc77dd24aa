"""Travel times learnt from observations, and promises checked against them."""
