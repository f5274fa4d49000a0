/*
 * An ESP32 whose radio task spends a budget of packets, which a timer refills on the other core.
 * Racy: vTaskSuspendAll() stops the tasks of one core only, so a refill can be lost.
 */
#include "esp_timer.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"

void radio_send(void);

static portMUX_TYPE budget_lock = portMUX_INITIALIZER_UNLOCKED;
static int budget;

static void refill(void *arg)
{
	taskENTER_CRITICAL(&budget_lock);
	budget += 10;
	taskEXIT_CRITICAL(&budget_lock);
}

static bool spend(void)
{
	vTaskSuspendAll();
	bool allowed = budget > 0;

	if (allowed)
		budget--;
	xTaskResumeAll();
	return allowed;
}

static void radio_task(void *arg)
{
	for (;;) {
		if (spend())
			radio_send();
		vTaskDelay(pdMS_TO_TICKS(10));
	}
}

void app_main(void)
{
	const esp_timer_create_args_t args = { .callback = refill, .name = "refill" };
	esp_timer_handle_t timer;

	ESP_ERROR_CHECK(esp_timer_create(&args, &timer));
	ESP_ERROR_CHECK(esp_timer_start_periodic(timer, 1000000));
	xTaskCreatePinnedToCore(radio_task, "radio", 4096, NULL, 5, NULL, 1);
}
