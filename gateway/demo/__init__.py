"""The real daemon on emulated appliances."""
