"""What single tools do around the common pipeline.

Each module is named after its tool.
"""
