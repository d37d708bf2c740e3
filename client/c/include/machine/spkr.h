/* Where older NetBSD and OpenBSD have the speaker's ioctls. */
#include "../dev/speaker/speaker.h"
