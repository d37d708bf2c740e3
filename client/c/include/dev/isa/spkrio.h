/* Where OpenBSD has the speaker's ioctls. */
#include "../speaker/speaker.h"
