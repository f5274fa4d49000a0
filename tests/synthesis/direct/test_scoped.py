from tests.synthesis.patching import checked, patched, shows

AVR = """
    #include <avr/interrupt.h>
    #include <util/atomic.h>

    static volatile uint16_t ticks;

    ISR(INT0_vect)
    {
        ticks++;
    }

    int main(void)
    {
        uint16_t seen;

        sei();
        for (;;) {
            ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
                seen = ticks;
            }
            ticks = %s;
        }
    }
"""


def test_the_statement_after_a_block_goes_into_it(tmp_path):
    text = patched(tmp_path, AVR % "seen / 2")
    shows(text, "|            seen = ticks;\n|            ticks = seen / 2;\n|        }")


def test_a_call_that_may_be_slow_stays_outside(tmp_path):
    assert checked(tmp_path, AVR % "show(seen)").patch is None
