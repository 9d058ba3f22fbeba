"""Stage 4, under the policy `audited`: follows each terminal from window to window."""
