/*
 * Plays a tone, an array of tones and a play string.
 *
 *     cc -I include -o example example.c && ./example /mnt/spkr/speaker
 */
#include <dev/speaker/speaker.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	const char *path = argc > 1 ? argv[1] : "/dev/speaker";
	const char *text = "t240 o3 l8 gec";
	tone_t tone = {440, 20};
	tone_t tune[] = {{0, 5}, {523, 10}, {659, 10}, {784, 20}, {0, 5}, {0, 0}};
	int fd = open(path, O_WRONLY);

	if (fd == -1 || ioctl(fd, SPKRTONE, &tone) == -1 || spkr_tune(fd, tune) == -1 ||
	    write(fd, text, strlen(text)) == -1 || close(fd) == -1) {
		perror(path);
		return 1;
	}
	return 0;
}
