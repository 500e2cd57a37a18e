"""Container files: coded pictures, with the audio and subtitles that came with them."""
