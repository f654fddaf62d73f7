/* An Arduino Uno under simavr, paced to the wall clock:  board FIRMWARE.elf FD
 *
 * Its UART is joined to the descriptor FD. Each line on standard input gives the millivolts on
 * A0, A1 and A2. Whenever a duty changes, a line on standard output gives the chip's time in
 * milliseconds and the duties of pins 9, 10, 3, 5 and 6. It ends with its standard input.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { HZ = 16000000, CYCLES_PER_MS = HZ / 1000, INPUTS = 3, OUTPUTS = 5 };

/* Register addresses and bits, from the ATmega328P data sheet. DDRx lies just below PORTx. */
static const struct pin {
    int port, bit, control, connected, compare;
} PINS[OUTPUTS] = {
    {0x25, 1, 0x80, 7, 0x88}, /*  9: PB1, OC1A */
    {0x25, 2, 0x80, 5, 0x8A}, /* 10: PB2, OC1B */
    {0x2B, 3, 0xB0, 5, 0xB4}, /*  3: PD3, OC2B */
    {0x2B, 5, 0x44, 5, 0x48}, /*  5: PD5, OC0B */
    {0x2B, 6, 0x44, 7, 0x47}, /*  6: PD6, OC0A */
};

static avr_t *chip;
static FILE *report;
static int wire, uart_has_room;

static int is_set(int address, int bit) { return chip->data[address] >> bit & 1; }

static int duty(struct pin pin) {
    if (!is_set(pin.port - 1, pin.bit)) return 0;
    if (is_set(pin.control, pin.connected)) return chip->data[pin.compare];
    return 255 * is_set(pin.port, pin.bit);
}

static void report_duties(void) {
    static int last[OUTPUTS] = {-1};
    int now[OUTPUTS];
    for (int i = 0; i < OUTPUTS; i++) now[i] = duty(PINS[i]);
    if (memcmp(now, last, sizeof now) == 0) return;
    memcpy(last, now, sizeof now);
    fprintf(report, "%lu", (unsigned long)(chip->cycle / CYCLES_PER_MS));
    for (int i = 0; i < OUTPUTS; i++) fprintf(report, " %d", now[i]);
    fprintf(report, "\n");
    fflush(report);
}

static void take_voltages(void) {
    char line[64];
    int mv[INPUTS];
    while (fgets(line, sizeof line, stdin))
        if (sscanf(line, "%d %d %d", &mv[0], &mv[1], &mv[2]) == INPUTS)
            for (int i = 0; i < INPUTS; i++)
                avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + i), mv[i]);
    if (feof(stdin)) exit(0);
    clearerr(stdin);
}

static avr_irq_t *uart(int irq) { return avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), irq); }

static void transmit(avr_irq_t *irq, uint32_t value, void *unused) {
    unsigned char byte = value;
    if (write(wire, &byte, 1) < 0) return; /* nobody is listening */
}

static void note_room(avr_irq_t *irq, uint32_t value, void *room) { uart_has_room = room != NULL; }

static void receive(void) {
    unsigned char byte;
    while (uart_has_room && read(wire, &byte, 1) == 1) avr_raise_irq(uart(UART_IRQ_INPUT), byte);
}

static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

int main(int argc, char **argv) {
    report = fdopen(dup(STDOUT_FILENO), "w");
    dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr prints notes of its own */
    elf_firmware_t firmware = {0};
    if (argc != 3 || elf_read_firmware(argv[1], &firmware) != 0) return 2;
    wire = atoi(argv[2]);
    fcntl(wire, F_SETFL, O_NONBLOCK);
    fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);

    chip = avr_make_mcu_by_name("atmega328p");
    avr_init(chip);
    avr_load_firmware(chip, &firmware);
    chip->frequency = HZ;
    chip->vcc = chip->avcc = chip->aref = 5000;
    chip->sleep = skip_sleep;
    /* Pin 3 is also INT1, which simavr would poll on every cycle for as long as it is low. */
    avr_extint_set_strict_lvl_trig(chip, 1, 0);

    uint32_t no_flags = 0;
    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), transmit, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), note_room, chip);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), note_room, NULL);

    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (avr_cycle_count_t until = CYCLES_PER_MS;; until += CYCLES_PER_MS) {
        take_voltages();
        receive();
        while (chip->cycle < until) {
            int state = avr_run(chip);
            if (state == cpu_Done || state == cpu_Crashed) return 1;
        }
        report_duties();
        due.tv_nsec += 1000000;
        due.tv_sec += due.tv_nsec / 1000000000;
        due.tv_nsec %= 1000000000;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    }
}
