"""The functions of the public API, which `rsem_core` exports."""
