"""How fine a solve has to be, and how far its stresses can be trusted."""
