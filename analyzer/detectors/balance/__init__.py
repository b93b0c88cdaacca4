"""The volume balance. It reads the instruments, and takes nothing from the transient model."""
