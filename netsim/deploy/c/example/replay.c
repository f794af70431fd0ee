/* Runs one node on the events that the simulator recorded for it, and checks what it does against the record.
 * It writes the node's forecasts to forecasts.csv, and exits with 1 if the two disagree.
 *
 * recording.bin is a series of events. Each is a letter, the length of its body (2 bytes), and the body.
 * Numbers are little-endian.
 *
 *   B  the node boots: its address (2)
 *   R  a step begins: the step (4) and the reading (float)
 *   F  a frame arrives: its sender (2) and its payload
 *   E  a round's window closes
 *   S  the simulated node has broadcast: the payload
 *   P  the simulated node has published: its forecasts (floats)
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "meter.h"
#include "network.h"

/* As a share of the node's full scale. */
static const float TOLERANCE = 1e-3f;

static const netsim_node *const node = &NODE;
static FILE *table;
static uint8_t body[128 + 4 * NETSIM_HORIZON];
static uint32_t step;
static unsigned long steps, heard, sent, disagreements;
static float largest_difference;

/* What the node has done that the record has yet to confirm. */
static float forecasts[NETSIM_HORIZON];
static bool has_published;
static unsigned sent_bytes;

static void fail(const char *message)
{
    printf("%s\n", message);
    exit(2);
}

/* A real node would hand the payload to its radio here, and start a timer when a round opens. */
static void act(const netsim_output *output)
{
    if (output->publish) {
        disagreements += has_published;
        has_published = true;
        memcpy(forecasts, output->forecasts, sizeof forecasts);
        for (unsigned ahead = 0; ahead < node->horizon; ahead++)
            fprintf(table, "%lu,%u,%.9g,%.9g\n", (unsigned long)step, ahead + 1, (double)forecasts[ahead],
                    (double)output->half_widths[ahead]);
    }
    if (output->length) {
        disagreements += sent_bytes != 0;
        sent_bytes = output->length;
        sent++;
    }
}

static void compare_forecasts(void)
{
    disagreements += !has_published;
    has_published = false;
    for (unsigned ahead = 0; ahead < node->horizon; ahead++) {
        float recorded;
        memcpy(&recorded, body + ahead * sizeof recorded, sizeof recorded);
        const float difference = fabsf(forecasts[ahead] - recorded);
        disagreements += !(difference <= TOLERANCE * node->full_scale);
        largest_difference = fmaxf(largest_difference, difference);
    }
}

static void replay(int kind, unsigned length)
{
    const uint16_t address = (uint16_t)(body[0] | body[1] << 8);
    const netsim_output *output;
    float reading;
    if (kind == 'R' && length == 8) {
        memcpy(&step, body, sizeof step);
        memcpy(&reading, body + sizeof step, sizeof reading);
        steps++;
        METERED(output = netsim_reading(node, step, reading));
        act(output);
    } else if (kind == 'F' && length >= 2) {
        heard++;
        METERED(output = netsim_frame(node, address, body + 2, length - 2));
        act(output);
    } else if (kind == 'E') {
        METERED(output = netsim_round_end(node));
        act(output);
    } else if (kind == 'S') {
        disagreements += sent_bytes != length;
        sent_bytes = 0;
    } else if (kind == 'P' && length == sizeof forecasts) {
        compare_forecasts();
    } else if (kind == 'B' && address == node->address) {
        netsim_boot(node);
    } else {
        fail("recording.bin is not of this node; export again with --node.");
    }
}

int main(void)
{
    FILE *recording = fopen("recording.bin", "rb");
    uint8_t head[3];
    size_t got;
    if (!recording)
        fail("There is no recording.bin; export again with --readings.");
    if (!(table = fopen("forecasts.csv", "w")))
        fail("forecasts.csv cannot be written.");
    fputs("step,horizon,forecast,half_width\n", table);
    netsim_boot(node);
    meter_start();
    while ((got = fread(head, 1, sizeof head, recording)) == sizeof head) {
        const unsigned length = head[1] | (unsigned)head[2] << 8;
        if (length > sizeof body || fread(body, 1, length, recording) != length)
            break;
        replay(head[0], length);
    }
    if (got || !steps)
        fail("recording.bin is damaged; export again.");
    fclose(recording);
    if (fclose(table))
        fail("forecasts.csv cannot be written.");
    disagreements += has_published || sent_bytes;
    printf("Node %u ran %lu steps, heard %lu frames and sent %lu.\n", (unsigned)node->address, steps, heard,
           sent);
    printf("Its forecasts differ from the simulator's by at most %.2g.\n", (double)largest_difference);
    meter_report(steps);
    if (disagreements)
        printf("It disagrees with the simulator on %lu forecasts or frames.\n", disagreements);
    exit(disagreements != 0);
}
