"""PID settings for a process model, and what they will do: margins, responses, vendor forms."""
