/*
 * A rotary encoder on an STM32 with no kernel. A pin's callback counts steps for the main loop.
 * Racy: a step between the read and the reset is lost.
 */
#include "stm32f4xx_hal.h"

void volume_change(int steps);

static volatile int steps;

void HAL_GPIO_EXTI_Callback(uint16_t pin)
{
	if (HAL_GPIO_ReadPin(GPIOA, GPIO_PIN_1) == GPIO_PIN_SET)
		steps++;
	else
		steps--;
}

static int take_steps(void)
{
	int taken = steps;

	steps = 0;
	return taken;
}

int main(void)
{
	HAL_Init();
	HAL_NVIC_SetPriority(EXTI0_IRQn, 2, 0);
	HAL_NVIC_EnableIRQ(EXTI0_IRQn);

	while (1) {
		volume_change(take_steps());
		HAL_Delay(20);
	}
}
