/* Where older FreeBSD has the speaker's ioctls. */
#include "../dev/speaker/speaker.h"
