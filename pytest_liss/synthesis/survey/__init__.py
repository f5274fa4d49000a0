"""What is worked out about a driver once, for all attempts to repair it.

The abstraction's `Model` enters and a `Driver` leaves. Start at `driver.py`.
"""
