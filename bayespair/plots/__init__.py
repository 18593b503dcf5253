"""The plots behind ``bayespair.plot``."""
