"""The language of typed equations: parsed, differentiated, compiled and typeset."""
