namespace Polling.Tests;

/// <summary>The example of <c>docs/failures.md</c>, and that the page leaves out no ending.</summary>
public sealed class FailuresPageTests : RunnerTest
{
    private static string Page => Manual.Read("docs/failures.md");

    [Fact]
    public void The_page_names_every_ending_and_every_exception()
    {
        IEnumerable<string> endings = Enum.GetValues<JobState>().Where(state => state.IsFinal()).Select(state => $"{state}");
        IEnumerable<string> exceptions = typeof(JobException).Assembly.GetExportedTypes()
            .Where(type => type.IsAssignableTo(typeof(Exception)))
            .Select(type => type.Name);

        Assert.All([.. endings, .. Enum.GetNames<FailureReason>(), .. exceptions], name => Assert.Contains($"`{name}`", Page));
    }

    [Fact]
    public async Task A_failure_has_the_message_that_the_page_shows()
    {
        var exports = Runner.Register("export", Script().Pending(40).Fail("The disk is full.", "no_space"));
        JobHandle<string> handle = await exports.StartAsync("orders", new StartOptions { Id = "order-7" });
        await Clock.RunUntilAsync(handle.Completion);
        using var output = new StringWriter { NewLine = "\n" };

        // begin-snippet: read-failure
        JobUpdate<string> final = await handle.Completion; // It never throws.
        if (final.Error is JobFailedException failure)
        {
            output.WriteLine(failure.Reason);
            output.WriteLine(failure.Message);
        }
        // end-snippet

        Assert.Contains($"```text\n{output}```", Page);
    }
}
