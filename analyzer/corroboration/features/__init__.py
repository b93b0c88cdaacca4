"""What the published procedures share: SWLP's prepared variables, two-line fits, a plain transient model and plots."""
