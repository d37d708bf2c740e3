/* Where NetBSD has the speaker's ioctls. */
#include "speaker/speaker.h"
