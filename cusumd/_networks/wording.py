from cusumd._wording import hours_in_words, volume

__all__ = ["hours_in_words", "volume"]
