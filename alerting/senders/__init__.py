"""Senders: each makes one attempt to give one message to one recipient. Retrying is the courier's job.

Addresses and tokens are secrets, and libraries quote them in their errors, so no such error is passed on.
"""
