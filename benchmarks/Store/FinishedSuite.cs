using Polling;
using Polling.Sqlite;

namespace Benchmarks;

/// <summary>The memory that large finished runs hold on SQLite. Its file takes 2 GB.</summary>
internal static class FinishedSuite
{
    private const int Runs = 2000;
    private const int InputLength = 1_000_000;

    private static readonly string Folder = Path.Combine("artifacts", "finished");

    public static async Task RunAsync()
    {
        Directory.CreateDirectory(Folder);
        try
        {
            await MeasureAsync(Path.Combine(Folder, $"{Guid.NewGuid():N}.db"));
        }
        finally
        {
            Directory.Delete(Folder, recursive: true);
        }
    }

    private static async Task MeasureAsync(string path)
    {
        bool isMended = false;
        using var store = new SqliteJobStore(path);
        await using var runner = new PollingRunner(store, new StoreOptions());
        IJobClient<string, string> client = runner.Register("job", PollingJob.Create<string, string>(Create, _ => Poll.Pending()));
        await runner.ResumeAsync();
        long before = GC.GetTotalMemory(forceFullCollection: true);
        for (int i = 0; i < Runs; i++)
        {
            await (await client.StartAsync(InputOf($"{i}"), new StartOptions { Id = $"{i}" })).Completion;
        }

        long held = GC.GetTotalMemory(forceFullCollection: true) - before;
        isMended = true;
        int found = 0;
        int retried = 0;
        for (int i = 0; i < Runs; i++)
        {
            found += await client.FindAsync($"{i}") is { Current.State: JobState.Failed } ? 1 : 0;
            retried += await (await client.RetryAsync($"{i}")).WaitAsync() == $"{i}" ? 1 : 0;
        }

        long heldAfterRetries = GC.GetTotalMemory(forceFullCollection: true) - before;
        Figures.Table(
            ["Finished runs", "MB held", "Found", "Retried", "MB held after the retries"],
            [[$"{Runs:N0}", $"{held / 1e6:0}", $"{found:N0}", $"{retried:N0}", $"{heldAfterRetries / 1e6:0}"]]);
        if (Math.Max(held, heldAfterRetries) >= 100e6 || found < Runs || retried < Runs)
        {
            Environment.ExitCode = 1;
        }

        PollOutcome<string> Create(PollContext<string> context) => isMended ? Poll.Done(context.Input.TrimEnd('x')) : Poll.Failed("no");
    }

    private static string InputOf(string id) => id.PadRight(InputLength, 'x');
}
