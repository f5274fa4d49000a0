/*
 * An ADC whose interrupt handler sums samples, and a task that reports their mean.
 * Racy: an interrupt while the task takes the totals loses a sample, or skews the mean.
 */
#include "FreeRTOS.h"
#include "queue.h"
#include "task.h"

#include <stdint.h>

#define ADC_DATA (*(volatile uint32_t *)0x4001204c)

QueueHandle_t means;

static uint32_t sample_sum;
static uint32_t sample_count;

void ADC_IRQHandler(void)
{
	sample_sum += ADC_DATA;
	sample_count++;
}

static void report_task(void *unused)
{
	uint32_t mean;

	for (;;) {
		vTaskDelay(pdMS_TO_TICKS(100));
		mean = sample_count ? sample_sum / sample_count : 0;
		sample_sum = 0;
		sample_count = 0;
		xQueueOverwrite(means, &mean);
	}
}

int main(void)
{
	means = xQueueCreate(1, sizeof(uint32_t));
	xTaskCreate(report_task, "report", configMINIMAL_STACK_SIZE, NULL, 1, NULL);
	vTaskStartScheduler();
	return 0;
}
