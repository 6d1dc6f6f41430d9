namespace Benchmarks;

/// <summary>What batches save, beside the same jobs polled alone.</summary>
internal static class BatchSuite
{
    public static async Task RunAsync()
    {
        List<string[]> rows = [];
        foreach (TimeSpan? retryAfter in (TimeSpan?[])[null, TimeSpan.FromSeconds(30)])
        {
            string named = retryAfter is null ? "" : ", told to wait 30 s each time";
            var alone = await new BatchSimulation(new(), batchSize: 1, retryAfter).RunAsync();
            Add($"Each alone{named}", alone);
            Add($"Batches of 50{named}", await new BatchSimulation(new(), batchSize: 50, retryAfter).RunAsync());

            void Add(string name, (int Calls, double Lateness) run) => rows.Add(
                [name, $"{run.Calls:N0}", $"{(double)run.Calls / alone.PollCalls:0.000}", $"{run.Lateness:0.0}", $"{run.Lateness / alone.LatenessSeconds:0.00}"]);
        }

        Figures.Table(["", "Calls that poll", "÷ alone", "Mean lateness, s", "÷ alone"], rows);
    }
}
